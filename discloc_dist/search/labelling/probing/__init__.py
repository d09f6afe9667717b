"""Line searches that confirm a transition between two runs."""
