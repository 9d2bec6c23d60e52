"""Looking at inputs and results: inspect, verify, plot and score."""
