"""The paper's mathematics: F and its adjoint, the Sobolev gradient and the line search; and the viscosity."""
