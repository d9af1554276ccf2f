"""The paper's clique sampler, with weights in place of rejection."""
