-- Refuse unless this user may also do all that Snell and Celery do outside the scripts.
return lacking({
  {'BRPOP', 'snell:celery:main', '0'}, {'EVALSHA', '', '0'}, {'EXEC'}, {'GET', 'snell:format'},
  {'HSTRLEN', 'snell:group:0', ''}, {'MULTI'}, {'PING'}, {'SCRIPT', 'LOAD', ''},
  {'SET', 'snell:format', ''}, {'SUBSCRIBE', 'snell:events'},
  {'ZCOUNT', 'snell:workers:main', '0', '0'}, {'ZREVRANGEBYLEX', 'snell:recent:0', '+', '-'},
})
