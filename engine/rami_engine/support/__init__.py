"""Branch support, consensus trees and distances between trees."""
