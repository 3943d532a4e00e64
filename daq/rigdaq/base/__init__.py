"""What every other part rests on."""
