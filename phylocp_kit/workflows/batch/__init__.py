"""Many loci, each analysed by itself."""
