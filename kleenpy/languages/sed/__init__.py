"""Line scripts and `kleen sed`."""
