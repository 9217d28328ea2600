"""Statistical estimates of an integral and its error from function values. Nothing here proves."""
