"""The paper's methods, which work at one resolution until they meet a tolerance."""
