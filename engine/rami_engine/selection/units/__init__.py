"""The work that the stages ask for: fits of one candidate, and estimates of the rates."""
