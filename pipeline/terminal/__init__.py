"""What all commands share: their flags, --config, progress, and running one job or many."""
