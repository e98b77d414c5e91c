"""What each command prints, as blocks that any of the output formats can lay out."""
