"""The analyses of fault trees and event trees, as both Python and the command line offer them."""
