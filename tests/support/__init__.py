"""What the black-box tests share: the real server, a raw signing client, and checks on both."""
