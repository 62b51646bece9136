"""What crosses the sockets: requests, replies, messages, topics and their encoding."""
