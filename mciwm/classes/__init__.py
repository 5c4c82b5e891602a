"""The classes of covariance matrices: those with a closed form, any other, and a user's choice of them."""
