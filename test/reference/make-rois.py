"""Writes rois.zip and cell.roi with roifile, for the tests of ImageJ's regions. Run it in this folder."""
import numpy as np
from roifile import ROI_TYPE, ImagejRoi, roiwrite

exact = ImagejRoi.frompoints(np.array([[-12.25, 3.5], [40.5, 3.5], [7.125, 9000.75]]), name="exact")
whole = ImagejRoi.frompoints(np.array([[40000, 20], [40030, 20], [40030, 55]]), name="whole")
box = ImagejRoi(roitype=ROI_TYPE.RECT, left=1, top=2, right=11, bottom=22, name="box")
line = ImagejRoi(roitype=ROI_TYPE.LINE, x1=0, y1=0, x2=5, y2=5, name="line")
roiwrite("rois.zip", [exact, whole, line, box], mode="w")
exact.tofile("cell.roi")
