"""Vector maths, quadrature, random numbers and small matrices."""
