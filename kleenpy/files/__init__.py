"""Files as people save them: reading, writing, encodings and safe edits."""
