#!/bin/bash
# Runs a command whose MPI ranks and servers stay on this machine: in a network of its own where the
# system allows one, and in any case with Open MPI told to use loopback.
set -euo pipefail
export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_btl=self,vader OMPI_MCA_pml=ob1
export OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_hwloc_base_binding_policy=none
# Open MPI 5 has these in place of some above.
export PRTE_MCA_prte_if_include=lo PRTE_MCA_rmaps_default_mapping_policy=slot:oversubscribe
export PRTE_MCA_hwloc_default_binding_policy=none
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
PATH=$PATH:/usr/sbin

isolate=(unshare --net)
if [[ $EUID -ne 0 ]]; then isolate+=(--map-current-user --keep-caps); fi
# Without a second address, getaddrinfo takes the network for one that has no IPv4.
set_up='ip link set lo up && ip address add 127.0.0.2/8 dev lo'
if "${isolate[@]}" sh -c "$set_up" 2>/dev/null; then exec "${isolate[@]}" sh -c "$set_up"' && exec "$@"' sh "$@"; fi
exec "$@"
