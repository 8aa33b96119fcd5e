"""The routers that the application includes."""

from service.routes import health, jobs

ROUTERS = [jobs.router, health.router]
