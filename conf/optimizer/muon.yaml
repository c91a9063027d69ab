# Muon for hidden matrices and AdamW for the rest: the most accuracy from a short run.
name: muon
lr: 0.02
momentum: 0.9
weight_decay: 0.02
