; A node that also serves files:
;     lispm boot --boot-file server.boot --exports /etc/exports --stay
Load System RPC
Load System IP-TCP
Load System NFS Client
Load System NFS Server
Show Exports
