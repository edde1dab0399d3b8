"""What a model does without noise: equilibria, the attractor, and what proofs about it use."""
