"""The routers that the application includes."""

from service.http.routes import batches, console, health, jobs

ROUTERS = [jobs.router, batches.router, health.router, console.router]
