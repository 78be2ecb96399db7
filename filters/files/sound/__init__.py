"""The one reader of recordings, for disks and servers: from bytes to the channels a bank takes."""
