"""Work on recorded data: reducing, exporting, matching sensors and tuning."""
