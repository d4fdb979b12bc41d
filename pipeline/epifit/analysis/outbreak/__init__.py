"""What a response team asks of an outbreak under way: how deadly it is, and when it will be over."""
