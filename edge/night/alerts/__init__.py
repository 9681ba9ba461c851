"""When a carer should come."""
