"""Recording a run, and summarising, exporting and plotting the recording."""
