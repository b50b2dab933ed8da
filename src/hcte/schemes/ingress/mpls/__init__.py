"""`mpls`: a mesh of tunnels, placed by CSPF and resized by auto-bandwidth."""
