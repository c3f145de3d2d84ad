"""Nav2's actions and services, and the lifecycle that its clients wait for."""
