"""What the server and its clients agree on: messages, topics, files and geometry."""

from protocol import moved

moved.install()
