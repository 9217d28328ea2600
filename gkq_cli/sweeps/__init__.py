"""Many cases at once: executors, shards and the resume journal."""
