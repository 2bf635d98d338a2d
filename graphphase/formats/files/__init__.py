"""Opening, writing and guarding files of any format."""
