"""What the fossil samples, and records of other proxies, say of climate."""
