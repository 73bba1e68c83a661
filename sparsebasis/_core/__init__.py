"""The input gate and the runtime that every kernel shares."""
