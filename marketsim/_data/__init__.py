"""What a run is made from, as frozen arrays. No files and no solver."""
