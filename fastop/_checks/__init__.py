"""What a bad argument gets: values, arrays, units and declared fields."""
