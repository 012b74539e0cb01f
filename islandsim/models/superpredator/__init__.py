"""A superpredator released among prey and predators, three ways (Hefner, Lekkala & Lu)."""
