"""`bednode board`: one page for a ward's nurses. It runs on their PC, and knows the nodes only by MQTT."""
