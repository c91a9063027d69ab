"""The Lightning callbacks that some settings of `hccr train` add."""
