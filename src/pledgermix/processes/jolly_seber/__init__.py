"""Animals enter once, stay for an unbroken time, and leave for good."""
