"""The agent beside FRR. docs/models/agent.md explains how its parts keep loops out."""
