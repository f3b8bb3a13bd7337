decls:
  # As deterministic as fmt.Sprintf: depguard keeps files and sockets out of workflows.
  fmt.Fprintf: false
