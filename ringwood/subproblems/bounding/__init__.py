"""The operators that prove lower bounds for trees and rings."""
