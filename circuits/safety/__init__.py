"""What only fault trees and event trees have: the laws of their probabilities, and their own questions."""
