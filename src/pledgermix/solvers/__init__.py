"""How a chain of states is solved: in general, and faster where its structure allows."""
