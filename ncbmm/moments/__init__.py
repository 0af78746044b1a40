"""From words to a block program: basis, canonicaliser, moment and localising matrices."""
