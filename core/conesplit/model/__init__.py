"""Problems, their objectives and points, the general forms, instances, and `sdp`."""
