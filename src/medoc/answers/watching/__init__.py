"""The parts of `watch`: the sites, the days that they are judged by, and the patches near them."""
