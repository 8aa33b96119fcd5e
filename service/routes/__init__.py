"""The routers that the application includes."""

from service.routes import batches, health, jobs

ROUTERS = [jobs.router, batches.router, health.router]
