"""All deciding: protection, the programme and control. Frames go in and decisions come out."""
