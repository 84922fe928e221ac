"""Tests that nothing acknowledged is lost and no request takes the server down, and their tools."""
