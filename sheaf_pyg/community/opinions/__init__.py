"""What methods compute on nodes: diffused opinions, modes, beliefs and clusters."""
