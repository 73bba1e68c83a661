"""Tables as people and programs save them: edge lists, triplets, dense matrices, vectors."""
