"""Views of the journal on other servers."""
