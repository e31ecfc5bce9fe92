"""The weighting steps. Each turns incoming weights into outgoing ones, and can repeat and differentiate that."""
