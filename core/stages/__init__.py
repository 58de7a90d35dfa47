"""The stages of a run as plain functions, named after the graph's transforms.

    list_frames → plan_views → cut_tiles → fit_tiles → label_frames → commit_results → run_stereo

`in_sequence` takes one camera through them on one thread, and `across_workers` spreads that work.
Both start from `beginning`.
"""
