"""What drivers and publishers share in reaching a server."""
