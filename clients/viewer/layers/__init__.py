"""The parts of the picture, each as shapes and text."""
