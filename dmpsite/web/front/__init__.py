"""The ASGI front: it reads and stamps each request on the event loop, and runs Django behind it in bounded lanes."""
