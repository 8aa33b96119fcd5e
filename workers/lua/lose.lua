-- Celery saw a pool process die, so there is no need to wait for its lease to run out.
return {lose(ARGV[1])}
