"""`simclient web`: watching and driving in a browser. The page itself is in `protocol.page`."""
