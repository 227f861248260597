; A node that reads and writes other hosts' files:
;     lispm boot --boot-file client.boot --stay
; The order suits either machine. An Ivory has RPC already, and loading it again does nothing.
Load System RPC
Load System IP-TCP
Load System NFS Client
Load System NFS Documentation
