"""From what is asked for to what each output is set to."""
