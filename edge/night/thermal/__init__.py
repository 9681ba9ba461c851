"""People in thermal frames."""
