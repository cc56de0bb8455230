"""What only networks offer: learning, interventions and sensitivity."""
