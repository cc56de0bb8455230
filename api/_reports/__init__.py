"""The usual analysis for each kind of model, as data, as text and as one page."""
