"""Every reason to trip."""
