"""Simulated trees and alignments."""
