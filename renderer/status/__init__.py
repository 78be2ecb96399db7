"""What a running daemon says about itself."""
